"""What every other package uses: checks, files, units, plots and the kernel compiler."""
