"""Data frames in and out: pandas, Polars and Arrow, through Narwhals."""
