"""Sheets, certificates, records and exports."""
