"""What is known of each sample: X and the design, out of headers, cells or a sample sheet."""
