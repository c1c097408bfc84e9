package kit

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
)

const (
	masked = "***"
	// maxAuditBytes is how much of one body the audit log keeps.
	maxAuditBytes = 8 << 10
)

// Words that mark a field as a secret or as personal data, found in its lower-cased name.
var (
	sensitiveParts = []string{
		"secret", "password", "token", "key", "signature", "checksum", "checkvalue", "auth_code",
		"email", "phone", "mobile", "document", "name", "address", "openid", "open_id", "logon", "buyer_id", "user_id",
		"cardholder", "meannumber", "client_ip", "clientip", "line1", "line2", "postal",
		"buyerid", "payer_id", "tax_id", "birth", "cardn", "userpid", "received_account",
	}
	sensitiveNames = []string{"sign", "pwd", "login", "mac", "mac2"}
	// mailbox finds an e-mail or UPI address in free text, such as an error that quotes it.
	mailbox = regexp.MustCompile(`[\w.+%-]+@[\w.-]+`)
)

// Mask hides a channel's secrets and payers' personal data in what goes to the audit log.
type Mask struct {
	secrets *strings.Replacer
	names   []string
}

// NewMask hides the given values wherever they stand, and sensitive fields by their names: the usual ones and those given.
func NewMask(secrets []string, names ...string) *Mask {
	var pairs []string
	for _, s := range secrets {
		if s = strings.TrimSpace(s); s != "" {
			pairs = append(pairs, s, masked, url.QueryEscape(s), masked)
		}
	}
	return &Mask{secrets: strings.NewReplacer(pairs...), names: slices.Concat(names, sensitiveNames)}
}

// Text returns a URL or a JSON, form or XML body as storable text, masked and cut to size.
func (m *Mask) Text(body []byte) string {
	// Secrets go first, with room to spare, so that the cut cannot leave half of one.
	text := m.secrets.Replace(string(body[:min(len(body), 2*maxAuditBytes)]))
	text = m.maskFields(text[:min(len(text), maxAuditBytes)])
	if strings.Contains(text, "@") {
		text = mailbox.ReplaceAllString(text, masked)
	}
	return strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "")
}

func (m *Mask) maskFields(text string) string {
	switch trimmed := strings.TrimLeft(text, " \t\r\n\ufeff"); {
	case strings.HasPrefix(trimmed, "{"), strings.HasPrefix(trimmed, "["):
		return m.maskJSON(text)
	case strings.HasPrefix(trimmed, "<"):
		return m.maskXML(text)
	default:
		return m.maskForm(text)
	}
}

func (m *Mask) sensitive(name string) bool {
	name = strings.ToLower(name)
	for _, part := range sensitiveParts {
		if strings.Contains(name, part) {
			return true
		}
	}
	return slices.Contains(m.names, name)
}

// maskJSON works on the text rather than a parsed value, so that a cut or broken body is masked too.
// All text inside a sensitive field is hidden, such as the parts of an address.
func (m *Mask) maskJSON(text string) string {
	var out strings.Builder
	out.Grow(len(text))
	hidden, depth := false, 0 // Whether the latest field is sensitive, and how deep inside a sensitive one this is.
	for {
		start := strings.IndexByte(text, '"')
		if start < 0 {
			return out.String() + text
		}
		for _, c := range text[:start] {
			switch {
			case (c == '{' || c == '[') && (hidden || depth > 0):
				depth++
			case (c == '}' || c == ']') && depth > 0:
				depth--
			case c == ',':
				hidden = false
			}
		}
		end := start + 1
		for end < len(text) && text[end] != '"' {
			if text[end] == '\\' {
				end++
			}
			end++
		}
		value, rest := text[start+1:min(end, len(text))], text[min(end+1, len(text)):]
		switch {
		case strings.HasPrefix(strings.TrimLeft(rest, " \t\r\n"), ":"):
			hidden = m.sensitive(value)
		case value != "" && (hidden || depth > 0):
			value = masked
		}
		out.WriteString(text[:start+1])
		out.WriteString(value)
		out.WriteByte('"')
		text = rest
	}
}

func (m *Mask) maskXML(text string) string {
	var out strings.Builder
	for {
		end := strings.IndexByte(text, '>')
		if end < 0 {
			return out.String() + text
		}
		name, _, _ := strings.Cut(text[strings.LastIndexByte(text[:end], '<')+1:end], " ")
		out.WriteString(text[:end+1])
		selfClosed := end > 0 && text[end-1] == '/'
		text = text[end+1:]
		if selfClosed || strings.HasPrefix(name, "/") || !m.sensitive(name) {
			continue
		}
		out.WriteString(masked)
		closing := strings.Index(text, "</"+name)
		if closing < 0 {
			return out.String()
		}
		text = text[closing:]
	}
}

// maskForm also decodes the values, which makes the log readable and shows JSON inside a form to maskJSON.
func (m *Mask) maskForm(text string) string {
	prefix := ""
	if address, query, ok := strings.Cut(text, "?"); ok && !strings.Contains(address, "=") {
		prefix, text = address+"?", query
	}
	pairs := strings.Split(text, "&")
	for i, pair := range pairs {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			continue
		}
		name, value = unescape(name), unescape(value)
		switch {
		case value != "" && (m.sensitive(name) || name == "code"):
			value = masked
		case strings.HasPrefix(value, "{"):
			value = m.maskJSON(value)
		}
		pairs[i] = name + "=" + value
	}
	return prefix + strings.Join(pairs, "&")
}

func unescape(s string) string {
	if plain, err := url.QueryUnescape(s); err == nil {
		return plain
	}
	return s
}
