"""Split claims between insurer and reinsurer."""

from reinsurance.quota_share import QuotaShare
from reinsurance.stop_loss import Band, StopLoss

__all__ = ["Band", "QuotaShare", "StopLoss"]
