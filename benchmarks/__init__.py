"""Long studies, run as `python -m benchmarks.<name>`. They resume where they stopped."""
