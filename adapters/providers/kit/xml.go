package kit

import (
	"encoding/xml"
	"io"
	"strings"

	"golang.org/x/text/encoding/htmlindex"
)

// NewXMLDecoder reads XML in the encoding that it declares. A DOCTYPE is skipped: nothing is loaded and no entity is defined.
func NewXMLDecoder(r io.Reader) *xml.Decoder {
	decoder := xml.NewDecoder(r)
	decoder.CharsetReader = func(label string, input io.Reader) (io.Reader, error) {
		encoding, err := htmlindex.Get(label)
		if err != nil {
			return nil, err
		}
		return encoding.NewDecoder().Reader(input), nil
	}
	return decoder
}

// Trimmed is XML text without the white space around it.
type Trimmed string

func (t *Trimmed) UnmarshalText(text []byte) error {
	*t = Trimmed(strings.TrimSpace(string(text)))
	return nil
}
