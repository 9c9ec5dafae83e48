package api

import (
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/koopman"
)

var _ func(*koopman.File, export.Options) ([]byte, []byte, error) = export.C
var _ error = export.ErrOptions
var _ func(*koopman.File, export.Options) ([]byte, error) = export.Go
var _ map[export.Options]bool
var _ string = export.Options{}.Package
var _ bool = export.Options{}.Float32
var _ string = export.Options{}.Header
