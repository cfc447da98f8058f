"""What `geoproj benchmark` runs: geoproj and its peers on the same points, in the same process."""
