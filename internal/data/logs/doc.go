// Package logs reads measured logs, as people save them, into episodes on a
// uniform time grid.
//
// A file passes through four steps: its bytes are decoded into lines; the
// first lines settle the layout (separator, header, units); the rest stream
// into columns of numbers; and the time column settles the grid, the gaps and
// whether to resample.
//
// Whatever a file leaves ambiguous is an [*Error] that names the setting that
// settles it. Whatever is skipped or changed is told in [Recording.Notes].
// docs/log-files.md lists the forms that are read and the limits.
package logs
