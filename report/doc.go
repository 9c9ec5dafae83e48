// Package report shows what a run found: as a verdict, tables, plots, JSON,
// CSV files and one self-contained HTML page.
//
// Fill in the parts of a [Report] that are known, and call its methods. They
// leave out what is absent, say so where a run diverged, and never change the
// report. [Portrait], [Coverage] and [LossCurve] draw what is known before
// there is a model.
//
// A controller has one name, one colour and one dash everywhere.
package report
