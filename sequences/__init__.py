"""The bundled sequences, one folder a specification."""
