"""The dashboard, the API and the reports."""
