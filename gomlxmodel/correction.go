package gomlxmodel

import (
	"context"

	"github.com/koopmanflow/kflow/gomlxmodel/internal/train"
)

// NewImitation compiles the training of a controller's correction net. It serves
// the packages of this module, and is no part of the stable interface.
func NewImitation(ctx context.Context, be *Backend, netInputs, plantInputs int, hidden []int, seed int64) (*train.Imitation, error) {
	return train.NewImitation(ctx, be.backend, netInputs, plantInputs, hidden, seed)
}
