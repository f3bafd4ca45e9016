"""Split claims between insurer and reinsurer."""
