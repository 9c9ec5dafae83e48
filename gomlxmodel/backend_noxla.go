//go:build !cgo || !(linux || darwin) || noxla

package gomlxmodel

import (
	"context"
	"errors"

	"github.com/gomlx/gomlx/backends"
)

func xlaCandidates() []string { return nil }

func cpuPlugin() string { return "" }

func startXLA(context.Context, string, func(string)) (backends.Backend, error) {
	return nil, errors.New("this program was built without XLA; " +
		"build it on Linux or macOS with a C compiler and CGO_ENABLED=1, or choose the backend go")
}
