"""Explorers and the workbench. They compute first, then update plain Image and HTML widgets."""
