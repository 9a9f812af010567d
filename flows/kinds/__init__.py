"""How each kind of input is read, checked and fitted. The stages say when."""
