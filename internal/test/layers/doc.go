// Package layers tests the direction of the module's imports.
package layers
