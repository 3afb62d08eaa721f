"""What `adaptive` finds, how often it errs, and how long it takes."""
