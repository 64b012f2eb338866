"""The processes of the pipeline, and the command that starts them."""
