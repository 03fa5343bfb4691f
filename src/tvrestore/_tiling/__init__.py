"""Lazy results: chunks and halos, on dask's public interface and for any solver."""
