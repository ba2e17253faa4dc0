# No analysis beyond the fit.
{}
