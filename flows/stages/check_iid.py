"""Check IID: find which of an input's records are independent and identically distributed.

Records can differ from day to day (drift and change points), among groups, and through the week,
and they can depend on each other. The fit follows what is found here.
"""

from flows.inputs.checked import IidCheck
from flows.inputs.cleaned import CleanedInput
from flows.inputs.job import InputJob
from flows.kinds.catalogue import kind_of
from flows.stages import log
from reports.narrative.iid import iid_consequences, iid_reason


def check_iid(job: InputJob, cleaned: CleanedInput) -> IidCheck | None:
    """Judge drift, choose the current regime, and find its populations and their dependence.

    It gives None for too few records. The quality gate will hold those, but is not waited for.
    """
    if cleaned.observations.logged < job.min_records:
        log.info("%s: too few records to check.", job.name)
        return None
    kind = kind_of(job)
    checked: IidCheck = kind.check(cleaned, kind.history(cleaned))
    said = (
        [iid_reason(checked.verdict), iid_consequences(checked.verdict)] if checked.verdict else []
    )
    said.append(f"Drift status: {checked.history.drift.status}.")
    log.info("%s: %s", job.name, " ".join(filter(None, said)))
    return checked
