"""All that people read: pages, figures, tables, descriptions and TensorBoard."""
