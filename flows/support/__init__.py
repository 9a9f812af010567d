"""Small tools that know nothing of the config or the stages."""
