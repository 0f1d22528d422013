"""What every layer needs: errors, array types, typed settings, atomic files and progress."""
