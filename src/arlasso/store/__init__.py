"""What a run writes, and reads back: the layout, the columns, batches and archives."""
