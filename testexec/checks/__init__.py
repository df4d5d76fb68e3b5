"""Checks between calibrations: control charts of check standards, and the work that a bad check holds up."""
