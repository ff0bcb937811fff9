package platform

import (
	"bytes"
	"cmp"
	"maps"
	"mime"
	"mime/multipart"
	"net/textproto"
	"path"
	"slices"
	"strings"
)

// encodeMultipart writes a form with uploads. Files are not signed.
func encodeMultipart(params Fields, files map[string]File) (body []byte, contentType string, err error) {
	var buf bytes.Buffer
	w := multipart.NewWriter(&buf)
	if err := writeParts(w, params, files); err != nil {
		return nil, "", fieldError("files", err.Error())
	}
	return buf.Bytes(), w.FormDataContentType(), nil
}

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func writeParts(w *multipart.Writer, params Fields, files map[string]File) error {
	write := func(disposition, contentType string, content []byte) error {
		part, err := w.CreatePart(textproto.MIMEHeader{"Content-Disposition": {disposition}, "Content-Type": {contentType}})
		if err == nil {
			_, err = part.Write(content)
		}
		return err
	}
	for _, f := range params {
		// Without the charset, Java reads a text part as Latin-1 and the signature fails.
		disposition := `form-data; name="` + quoteEscaper.Replace(f.Name) + `"`
		if err := write(disposition, "text/plain; charset=utf-8", []byte(f.Value)); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		file := files[name]
		contentType := cmp.Or(mime.TypeByExtension(path.Ext(file.Name)), "application/octet-stream")
		if err := write(multipart.FileContentDisposition(name, cmp.Or(file.Name, name)), contentType, file.Content); err != nil {
			return err
		}
	}
	return w.Close()
}
