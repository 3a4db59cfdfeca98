"""Fitting learners, and reading what they fitted."""
