// Package kernelext is kflow in Jupyter. The reference is docs/notebooks.md.
//
// The Show functions, [Must] and [Run] are for Go cells, on the kflow kernel or
// on stock GoNB. Outside a notebook they print text to standard output.
//
//	import (
//		"github.com/koopmanflow/kflow"
//		"github.com/koopmanflow/kflow/kernelext"
//	)
//
//	%%
//	r := kernelext.Must(kflow.Load("underwater"))
//	kernelext.ShowMatrix("gain", r.Controller.Gain)
//	kernelext.ShowFigure(kernelext.Must(r.Plot("spectra")))
//
// [Install], [Lab], [Execute], [Serve] and [ServeCell] are the subcommands of
// "kflow notebook". The kernel is a copy of the program that calls Install, so
// they are for that command alone.
package kernelext
