"""What can be learnt about the GPU plan without a card."""
