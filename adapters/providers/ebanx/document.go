package ebanx

import (
	"regexp"
	"strings"

	"payhub/domain/problem"
	"payhub/domain/provider"
)

var (
	punctuation = strings.NewReplacer(".", "", "-", "", "/", "", " ", "")
	cpfShape    = regexp.MustCompile(`^[0-9]{11}$`)
	cnpjShape   = regexp.MustCompile(`^[0-9A-Z]{12}[0-9]{2}$`)
)

func bareDocument(typed string) string {
	return strings.ToUpper(punctuation.Replace(strings.TrimSpace(typed)))
}

func (g *gateway) CheckPayer(payer provider.Payer) error {
	document := bareDocument(payer.Document)
	switch {
	case strings.TrimSpace(payer.Name) == "":
		return problem.Invalid("payer.name", "payer_detail_required", "Pix needs the payer's name, e-mail and CPF or CNPJ")
	case payer.Email == "":
		return problem.Invalid("payer.email", "payer_detail_required", "Pix needs the payer's e-mail")
	case document == "":
		return problem.Invalid("payer.document", "payer_detail_required", "Pix needs the payer's CPF or CNPJ")
	case !cpfShape.MatchString(document) && !cnpjShape.MatchString(document):
		return problem.Invalid("payer.document", "invalid_document", "is neither a CPF of 11 digits nor a CNPJ of 14 characters")
	case strings.Trim(document, document[:1]) == "" || !checksOut(document):
		return problem.Invalid("payer.document", "invalid_document", "is not a valid CPF or CNPJ: check it for a typing error")
	}
	return nil
}

// checksOut verifies both check digits. Weights rise from 2 at the right; a CNPJ's start again after 9.
func checksOut(document string) bool {
	for last := len(document) - 2; last < len(document); last++ {
		sum := 0
		for i := range last {
			weight := 2 + i
			if cnpjShape.MatchString(document) {
				weight = 2 + i%8
			}
			sum += int(document[last-1-i]-'0') * weight
		}
		if int(document[last]-'0') != sum*10%11%10 {
			return false
		}
	}
	return true
}
