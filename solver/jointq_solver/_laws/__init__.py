"""Service times and batch sizes, in the forms that the analysis needs."""

from .batch import BatchLaw, BoundedBatch, UnboundedBatch, batch_law
from .build import service_law
from .service import ServiceLaw

__all__ = ["BatchLaw", "BoundedBatch", "ServiceLaw", "UnboundedBatch", "batch_law", "service_law"]
