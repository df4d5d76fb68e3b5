"""An item's figures as a document's tables and plots."""
