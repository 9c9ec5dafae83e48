package koopman

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/koopmanflow/kflow/internal/sys/version"
)

const (
	// FormatVersion is the first version of the model file.
	//
	// Deprecated: this package writes a later version, and reads every one up to that.
	FormatVersion = 1

	// newestFormat is the version that this package writes.
	newestFormat = version.ModelFormat

	formatName  = "kflow model"
	maxFileSize = 1 << 30
)

// A File is the content of model.json: enough to predict, design again and export.
type File struct {
	Model *Model
	// Controller is nil before one has been designed. Its Lift is Model's, or
	// another about the same equilibrium.
	Controller *Controller
	// Rows is the report's other controllers. It may be nil.
	Rows *Rows
}

// Encode returns f as JSON. Decode gives back every number exactly.
func (f *File) Encode() ([]byte, error) {
	if err := f.checkWhole(); err != nil {
		return nil, err
	}
	data, err := json.Marshal(toJSON(f))
	if err == nil {
		err = checkObjects(data)
	}
	if err != nil {
		return nil, fmt.Errorf("the model cannot be saved: %w", err)
	}
	return append(data, '\n'), nil
}

// Decode reads a model file's content, and checks that its parts fit together.
func Decode(data []byte) (*File, error) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	var head struct {
		Format  string `json:"format"`
		Version int    `json:"version"`
	}
	err := json.NewDecoder(bytes.NewReader(data)).Decode(&head)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, fmt.Errorf("the model file is cut short after %d bytes; copy it again, or make a new one with kflow run", len(data))
	case err != nil:
		return nil, fmt.Errorf("not a kflow model file (%w); give the model.json that kflow run wrote", err)
	case head.Format != formatName || head.Version < 1:
		return nil, errors.New("not a kflow model file; give the model.json that kflow run wrote")
	case head.Version > newestFormat:
		return nil, fmt.Errorf("the model file has format version %d, but this kflow reads up to version %d; use a newer kflow",
			head.Version, newestFormat)
	}
	f, err := decodeBody(data)
	if err != nil {
		return nil, fmt.Errorf("the model file is damaged: %w; make a new one with kflow run", err)
	}
	return f, nil
}

// checkObjects bounds the memory that decoding takes: an empty object is two
// bytes of text, and may be hundreds once read.
func checkObjects(data []byte) error {
	var c checker
	c.atMost("objects", bytes.Count(data, []byte("{")), maxObjects)
	return c.err
}

func decodeBody(data []byte) (*File, error) {
	if err := checkObjects(data); err != nil {
		return nil, err
	}
	var doc fileJSON
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields()
	if err := dec.Decode(&doc); err != nil {
		return nil, err
	}
	if _, err := dec.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("text follows the end of the model")
	}
	f, err := fromJSON(&doc)
	if err != nil {
		return nil, err
	}
	return f, f.checkWhole()
}

// ReadFile reads the model file at path.
func ReadFile(path string) (*File, error) {
	in, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	data, err := io.ReadAll(io.LimitReader(in, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s: over the limit of 1 GiB for a model file; give the model.json that kflow run wrote", path)
	}
	f, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}
