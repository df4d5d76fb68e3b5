"""What every layer shares: errors, bilingual text, and the one way in for files."""
