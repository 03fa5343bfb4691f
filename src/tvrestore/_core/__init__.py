"""What every solver takes and gives."""
