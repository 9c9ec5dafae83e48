// Package plugin finds and installs the PJRT plugin, the shared library through which
// GoMLX reaches XLA.
//
// OpenXLA publishes the CPU plugin as a Python wheel. The package fetches it
// with the user's own pip, so that their index, proxy and certificates apply,
// and keeps the library in their cache folder. No Python code of the wheel runs.
package plugin
