package backupfile

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// Writer writes a backup. Give it the files, then the managed apps, and then the store's pages.
type Writer struct {
	counts  Counts
	out     *bufio.Writer
	sum     hash.Hash
	encoder *json.Encoder
}

// Create makes a backup at path with what fill writes. The file is for its owner alone. It gets its name only
// once it is whole and on the disk, and never takes the place of another.
func Create(path string, header Header, fill func(*Writer) error) (Counts, error) {
	if _, err := os.Lstat(path); err == nil {
		return Counts{}, errExists(path)
	}
	temporary, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".tmp")
	if err != nil {
		return Counts{}, fmt.Errorf("cannot write %s: %w", path, err)
	}
	defer os.Remove(temporary.Name())
	defer temporary.Close()
	counts, err := write(temporary, header, fill)
	if err != nil {
		return Counts{}, err
	}
	if err := errors.Join(temporary.Sync(), temporary.Close()); err != nil {
		return Counts{}, err
	}
	return counts, publish(temporary.Name(), path)
}

func errExists(path string) error {
	return fmt.Errorf("%s exists, and a backup replaces no file; choose another name, or delete that one", path)
}

// publish gives a finished file its name. Unlike renaming, linking fails if the name has been taken meanwhile.
func publish(temporary, path string) error {
	if err := os.Link(temporary, path); err != nil {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			return errExists(path)
		}
		if err := os.Rename(temporary, path); err != nil { // Some file systems have no links.
			return err
		}
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync() // Not every system can sync a folder.
		folder.Close()
	}
	return nil
}

func write(file io.Writer, header Header, fill func(*Writer) error) (Counts, error) {
	w := &Writer{sum: sha256.New()}
	w.out = bufio.NewWriterSize(io.MultiWriter(file, w.sum), bufferSize)
	w.encoder = json.NewEncoder(w.out)
	w.encoder.SetEscapeHTML(false)
	fmt.Fprintf(w.out, "%s%d\n", Magic, version)
	if err := w.encoder.Encode(line{Header: &header}); err != nil {
		return Counts{}, err
	}
	if err := fill(w); err != nil {
		return Counts{}, err
	}
	if err := w.out.Flush(); err != nil {
		return Counts{}, err
	}
	_, err := io.WriteString(file, endLine(hex.EncodeToString(w.sum.Sum(nil))))
	return w.counts, err
}

// Counts returns how much has been written so far.
func (w *Writer) Counts() Counts { return w.counts }

// File adds a file.
func (w *Writer) File(f File) error {
	if len(f.Content) > MaxFileSize {
		return fmt.Errorf("%s is larger than the %d MiB that a backup can hold of one file", f.Name, MaxFileSize>>20)
	}
	w.counts.Files++
	return w.encoder.Encode(line{File: &f})
}

// App adds a managed app.
func (w *Writer) App(app admin.StoredApp) error {
	w.counts.Apps++
	return w.encoder.Encode(encodeApp(app))
}

// Page adds records of the store.
func (w *Writer) Page(page transfer.Page) error {
	w.counts.Grants += len(page.Grants)
	w.counts.Records += page.Len()
	return errors.Join(
		writeEach(w, page.Grants, encodeGrant),
		writeEach(w, page.Declined, encodeDeclined),
		writeEach(w, page.SignOuts, encodeSignOut),
		writeEach(w, page.Values, encodeValue),
		writeEach(w, page.Revocations, encodeRevocation),
	)
}

func writeEach[T any](w *Writer, records []T, encode func(*T) line) error {
	for i := range records {
		if err := w.encoder.Encode(encode(&records[i])); err != nil {
			return err
		}
	}
	return nil
}
