package registry

import (
	"errors"
	"fmt"
)

// fieldError says what is wrong with one key of an app or a user.
type fieldError struct {
	key  string
	item int // the index of the item at fault if the key holds a list, or noItem
	err  error
}

const noItem = -1

func (e *fieldError) Error() string { return e.key + ": " + e.err.Error() }
func (e *fieldError) Unwrap() error { return e.err }

// field attributes err to a key. It returns nil if err is nil.
func field(key string, err error) error {
	if err == nil {
		return nil
	}
	return &fieldError{key: key, item: noItem, err: err}
}

func fieldf(key, format string, args ...any) error { return field(key, fmt.Errorf(format, args...)) }

// FieldOf returns the key that an error from [App.Check] is about, or "".
func FieldOf(err error) string {
	if f, ok := errors.AsType[*fieldError](err); ok {
		return f.key
	}
	return ""
}
