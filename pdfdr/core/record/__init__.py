"""What a result records of how it was made, and the papers that its sentences cite."""
