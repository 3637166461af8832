"""A PyTensor graph as a few fused loops: lowering, then schedule, then host and loops."""
