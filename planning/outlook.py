"""The released path of `planning.qualification.updating`."""

from planning.qualification.updating import JOB_KIND, handle, queue_outdated, rates_under, recheck, refresh

__all__ = ["JOB_KIND", "handle", "queue_outdated", "rates_under", "recheck", "refresh"]
