// Package compat tests the two promises: model files of a release open whole
// for ever, and programs written against its exported code keep working.
//
// Each NAME.json in testdata/format1 was written by commit 61ca59b from NAME.kf.
// The log of delay.kf was examples/logs/arm.csv with its torque moved one row
// earlier. NAME.calls is what that commit's koopman.Loop answered, one call a
// line, as "name arguments = results":
//
//	step x = ok u
//	reference = r
//	hold x =
//	set xr =
//	reset =
//	lift x = z
//	tables = Dt Delay Horizon Memory xe ue ReferenceStart [K Kr Ki Ku]
//
// The programs in testdata/client use every name of that commit's exported code.
// Never edit or regenerate any of these files: add new ones for a new format.
package compat
