"""From the keywords of a design to its models, and the steps that `regress` and `permute` share."""
