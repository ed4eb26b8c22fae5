package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/watch"
)

// inputs remembers what a load found on disk. Within a load a file is read once,
// and a later load can work from the same files although they have changed since.
type inputs struct {
	files   map[string]outcome[[]byte]
	folders map[[2]string]outcome[[]string]
	kinds   map[string]outcome[fs.FileMode]
}

type outcome[T any] struct {
	value T
	err   error
}

func newInputs() inputs {
	return inputs{files: map[string]outcome[[]byte]{}, folders: map[[2]string]outcome[[]string]{}, kinds: map[string]outcome[fs.FileMode]{}}
}

func remember[K comparable, T any](known map[K]outcome[T], key K, find func() (T, error)) (T, error) {
	found, ok := known[key]
	if !ok {
		found.value, found.err = find()
		known[key] = found
	}
	return found.value, found.err
}

var errTooLarge = fmt.Errorf("is larger than the limit of %d MiB", document.MaxBytes>>20)

// readFile returns errors that continue a sentence about the file.
func (l *loader) readFile(path string) ([]byte, error) {
	l.read = append(l.read, path)
	data, err := remember(l.inputs.files, path, func() ([]byte, error) { return l.Files.ReadFile(path, document.MaxBytes) })
	var failure *fs.PathError
	switch {
	case err == nil:
		return data, nil
	case errors.Is(err, watch.ErrTooLarge):
		return nil, errTooLarge
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("does not exist")
	case errors.As(err, &failure):
		err = failure.Err
	}
	return nil, fmt.Errorf("cannot be read: %w", err)
}

// list returns the names in a folder that keep accepts. The purpose tells one keep from another.
func (l *loader) list(dir, purpose string, keep func(string) bool) ([]string, error) {
	return remember(l.inputs.folders, [2]string{dir, purpose}, func() ([]string, error) { return l.Files.List(dir, keep) })
}

func (l *loader) mode(path string) (fs.FileMode, error) {
	return remember(l.inputs.kinds, path, func() (fs.FileMode, error) {
		info, err := os.Stat(path)
		if err != nil {
			return 0, err
		}
		return info.Mode(), nil
	})
}
