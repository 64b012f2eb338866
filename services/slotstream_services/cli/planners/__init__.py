"""The subcommands of `slotstream plan`. Each module has `register(app)`, and is found by itself."""
