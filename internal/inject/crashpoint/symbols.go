package crashpoint

import (
	"debug/elf"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/ianlancetaylor/demangle"
)

// An image is what a Tracer needs of an ELF file. Addresses are as linked, before relocation.
type image struct {
	path      string
	functions []function
	textShift uint64              // address minus file offset, in the executable segment
	found     map[string][]uint64 // the results of search so far, by name
}

type function struct {
	symbol  string
	address uint64
}

func loadImage(path string) (*image, error) {
	file, err := elf.Open(path)
	if err != nil && runtime.GOOS != "linux" {
		return nil, fmt.Errorf("%w: %s is not a Linux binary: %w", ErrUnsupported, path, err)
	}
	if err != nil {
		return nil, fmt.Errorf("read the symbols of %s: %w", path, err)
	}
	defer func() { _ = file.Close() }()

	img := &image{
		path: path,
		// Stripping removes _start, but the header still says where it is.
		functions: []function{{symbol: "_start", address: file.Entry}},
		found:     map[string][]uint64{},
	}
	for _, segment := range file.Progs {
		if segment.Type == elf.PT_LOAD && segment.Flags&elf.PF_X != 0 {
			img.textShift = segment.Vaddr - segment.Off
			break
		}
	}
	for _, read := range []func() ([]elf.Symbol, error){file.DynamicSymbols, file.Symbols} {
		symbols, err := read()
		if err != nil && !errors.Is(err, elf.ErrNoSymbols) {
			return nil, fmt.Errorf("read the symbols of %s: %w", path, err)
		}
		for _, symbol := range symbols {
			if isFunctionEntry(symbol) {
				img.functions = append(img.functions, function{symbol: symbol.Name, address: symbol.Value})
			}
		}
	}
	return img, nil
}

// isFunctionEntry leaves out imports, and the fragments that a compiler splits off a function's body.
func isFunctionEntry(symbol elf.Symbol) bool {
	isFunction := elf.ST_TYPE(symbol.Info) == elf.STT_FUNC
	isImport := symbol.Section == elf.SHN_UNDEF
	if !isFunction || isImport {
		return false
	}
	isFragment := strings.Contains(symbol.Name, ".cold") || strings.Contains(symbol.Name, ".part.")
	return !isFragment
}

// addresses returns the distinct entry points of every overload of the named functions.
func (img *image) addresses(names ...string) []uint64 {
	var all []uint64
	for _, name := range names {
		if _, ok := img.found[name]; !ok {
			img.found[name] = img.search(name)
		}
		all = append(all, img.found[name]...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// search returns the address of each function that has the name, mangled or plain.
func (img *image) search(name string) []uint64 {
	// Demangling every symbol takes a second; a mangled name contains the plain identifier, so filter by that first.
	identifier := identifierOf(name)
	var addresses []uint64
	for _, f := range img.functions {
		isCandidate := strings.Contains(f.symbol, identifier)
		if f.symbol == name || (isCandidate && plainName(f.symbol) == name) {
			addresses = append(addresses, f.address)
		}
	}
	return addresses
}

// identifierOf returns the part of a plain name that mangling keeps as it is: "ordered_commit" of
// "MYSQL_BIN_LOG::ordered_commit", "THD" of "THD::~THD", and nothing of an operator.
func identifierOf(name string) string {
	withoutTemplate, _, _ := strings.Cut(name, "<")
	unqualified := withoutTemplate[strings.LastIndex(withoutTemplate, ":")+1:]
	identifier := strings.TrimPrefix(unqualified, "~")
	if strings.HasPrefix(identifier, "operator") {
		return ""
	}
	return identifier
}

// plainName demangles a symbol, and leaves out its parameters and its ABI tag.
func plainName(symbol string) string {
	demangled := demangle.Filter(symbol, demangle.NoParams, demangle.NoClones)
	return strings.ReplaceAll(demangled, "[abi:cxx11]", "")
}
