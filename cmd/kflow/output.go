package main

import (
	"io"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

// emit writes to the file at path, or to stdout if there is no path.
func emit(path string, content []byte, stdout io.Writer) error {
	if path != "" && path != "-" {
		return atomicfile.Write(path, content)
	}
	_, err := stdout.Write(content)
	return err
}
