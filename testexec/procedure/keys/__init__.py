"""The keys of a sequence and of a job: reading them, laying one over another, and their titles."""
