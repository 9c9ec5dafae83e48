// Package syntax turns the bytes of a .kf source into a plain tree.
//
// The steps are decoding, lexing, cutting the tokens into blocks and
// statements, and parsing each statement on its own, so that one mistake does
// not hide the next. Every statement has the same loose shape here; what each
// keyword and setting accepts is for the checker to say.
package syntax
