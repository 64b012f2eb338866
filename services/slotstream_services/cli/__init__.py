"""The slotstream command."""
