"""The method on plain arrays: no pandas, labels or display."""
