package export_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/koopman"
)

func ExampleGo() {
	f, err := koopman.ReadFile("../koopman/testdata/version1.json")
	if err != nil {
		log.Fatal(err)
	}
	source, err := export.Go(f, export.Options{Package: "pitch", Float32: true})
	if err != nil {
		log.Fatal(err)
	}
	for line := range strings.Lines(string(source)) {
		if strings.HasPrefix(line, "package ") || strings.Contains(line, ") Step(") {
			fmt.Print(line)
		}
	}
	// Output:
	// package pitch
	// func (c *Controller) Step(x [States]float32) [Inputs]float32 {
}
