"""Questions that take several evaluations or searches: verdicts, comparisons and maps."""
