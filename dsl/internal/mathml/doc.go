// Package mathml typesets equations as MathML Core, which browsers show
// without scripts or downloads.
package mathml
