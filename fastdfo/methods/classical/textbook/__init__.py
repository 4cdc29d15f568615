"""What the textbook methods share, and the tools of `fastdfo.classical`."""
