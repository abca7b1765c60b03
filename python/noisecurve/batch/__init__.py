"""One model for each of many files, on every core or on a cluster."""

from noisecurve.batch.groups import Group, pool_by_camera
from noisecurve.batch.rows import Row
from noisecurve.batch.run import estimate_many

__all__ = ["Group", "Row", "estimate_many", "pool_by_camera"]
