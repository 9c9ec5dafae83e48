// Package twin converts between a public type and the internal type that it
// mirrors field for field.
//
// The released API promises types that are defined in its own packages, which
// an alias is not. The code that computes lies below those packages, and so has
// types of its own. A conversion that shares memory keeps pointers equal, and
// cannot forget a field as a copy could.
package twin

import (
	"fmt"
	"reflect"
	"sync"
	"unsafe"
)

// matched holds the pairs of types that have been checked.
var matched sync.Map

// As returns p as a pointer to its twin. It panics if the types differ in
// anything but the names of the types within them, which is a mistake in kflow
// that any test of the caller finds.
func As[To, From any](p *From) *To {
	pair := [2]reflect.Type{reflect.TypeFor[From](), reflect.TypeFor[To]()}
	if _, checked := matched.Load(pair); !checked {
		if !alike(pair[0], pair[1]) {
			panic(fmt.Sprintf("twin: %v and %v no longer have the same fields", pair[0], pair[1]))
		}
		matched.Store(pair, true)
	}
	return (*To)(unsafe.Pointer(p))
}

// Of is As for a value.
func Of[To, From any](v From) To { return *As[To](&v) }

func alike(a, b reflect.Type) bool {
	if a == b {
		return true
	}
	if a.Kind() != b.Kind() {
		return false
	}
	switch a.Kind() {
	case reflect.String:
		return true
	case reflect.Pointer, reflect.Slice:
		return alike(a.Elem(), b.Elem())
	case reflect.Struct:
		same := a.NumField() == b.NumField()
		for i := 0; same && i < a.NumField(); i++ {
			same = a.Field(i).Name == b.Field(i).Name && alike(a.Field(i).Type, b.Field(i).Type)
		}
		return same
	default:
		return false
	}
}
