"""What the pipeline is made of: choosing hits, keeping results, scoring models and advising."""
