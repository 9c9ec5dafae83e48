package kflow

import (
	"context"
	"errors"

	"github.com/koopmanflow/kflow/internal/fit"
)

func (j *job) learnPaper(context.Context, *learned, *fit.Problem) error {
	return errors.New("form = paper is not available")
}
