"""What every phase that plans needs: routes, prices, job options and booking."""
