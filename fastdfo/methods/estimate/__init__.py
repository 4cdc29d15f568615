"""What the default methods learn about the function: its noise, its penalties and its scales."""
