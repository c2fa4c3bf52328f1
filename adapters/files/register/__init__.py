"""The register of parts as a sheet."""
