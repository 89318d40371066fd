"""Link models, disorder laws and replay."""
