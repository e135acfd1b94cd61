"""Released functions that the pipeline no longer uses, kept for the programs that call them."""
