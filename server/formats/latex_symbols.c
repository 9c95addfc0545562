#include "server/formats/latex_symbols.h"

#include "core/base/sizes.h"

#include <string.h>

/* clang-format off */
static const latex_symbol symbols[] = {
    {"alpha", "α", LATEX_LETTER}, {"beta", "β", LATEX_LETTER}, {"gamma", "γ", LATEX_LETTER},
    {"delta", "δ", LATEX_LETTER}, {"epsilon", "ϵ", LATEX_LETTER}, {"varepsilon", "ε", LATEX_LETTER},
    {"zeta", "ζ", LATEX_LETTER}, {"eta", "η", LATEX_LETTER}, {"theta", "θ", LATEX_LETTER},
    {"vartheta", "ϑ", LATEX_LETTER}, {"iota", "ι", LATEX_LETTER}, {"kappa", "κ", LATEX_LETTER},
    {"lambda", "λ", LATEX_LETTER}, {"mu", "μ", LATEX_LETTER}, {"nu", "ν", LATEX_LETTER},
    {"xi", "ξ", LATEX_LETTER}, {"pi", "π", LATEX_LETTER}, {"varpi", "ϖ", LATEX_LETTER},
    {"rho", "ρ", LATEX_LETTER}, {"varrho", "ϱ", LATEX_LETTER}, {"sigma", "σ", LATEX_LETTER},
    {"varsigma", "ς", LATEX_LETTER}, {"tau", "τ", LATEX_LETTER}, {"upsilon", "υ", LATEX_LETTER},
    {"phi", "ϕ", LATEX_LETTER}, {"varphi", "φ", LATEX_LETTER}, {"chi", "χ", LATEX_LETTER},
    {"psi", "ψ", LATEX_LETTER}, {"omega", "ω", LATEX_LETTER},

    {"Gamma", "Γ", LATEX_SIGN}, {"Delta", "Δ", LATEX_SIGN}, {"Theta", "Θ", LATEX_SIGN},
    {"Lambda", "Λ", LATEX_SIGN}, {"Xi", "Ξ", LATEX_SIGN}, {"Pi", "Π", LATEX_SIGN},
    {"Sigma", "Σ", LATEX_SIGN}, {"Upsilon", "Υ", LATEX_SIGN}, {"Phi", "Φ", LATEX_SIGN},
    {"Psi", "Ψ", LATEX_SIGN}, {"Omega", "Ω", LATEX_SIGN}, {"ell", "ℓ", LATEX_SIGN},
    {"hbar", "ℏ", LATEX_SIGN}, {"partial", "∂", LATEX_SIGN}, {"nabla", "∇", LATEX_SIGN},
    {"infty", "∞", LATEX_SIGN}, {"odot", "⊙", LATEX_SIGN}, {"oplus", "⊕", LATEX_SIGN},
    {"otimes", "⊗", LATEX_SIGN}, {"star", "⋆", LATEX_SIGN}, {"ast", "∗", LATEX_SIGN},
    {"bullet", "•", LATEX_SIGN}, {"circ", "∘", LATEX_SIGN}, {"dagger", "†", LATEX_SIGN},
    {"prime", "′", LATEX_SIGN}, {"times", "×", LATEX_SIGN}, {"cdot", "⋅", LATEX_SIGN},
    {"pm", "±", LATEX_SIGN}, {"mp", "∓", LATEX_SIGN}, {"approx", "≈", LATEX_SIGN},
    {"simeq", "≃", LATEX_SIGN}, {"propto", "∝", LATEX_SIGN}, {"equiv", "≡", LATEX_SIGN},
    {"leq", "≤", LATEX_SIGN}, {"le", "≤", LATEX_SIGN}, {"geq", "≥", LATEX_SIGN},
    {"ge", "≥", LATEX_SIGN}, {"neq", "≠", LATEX_SIGN}, {"ll", "≪", LATEX_SIGN},
    {"gg", "≫", LATEX_SIGN}, {"to", "→", LATEX_SIGN}, {"rightarrow", "→", LATEX_SIGN},
    {"perp", "⊥", LATEX_SIGN}, {"parallel", "∥", LATEX_SIGN}, {"langle", "⟨", LATEX_SIGN},
    {"rangle", "⟩", LATEX_SIGN}, {"sum", "∑", LATEX_SIGN}, {"int", "∫", LATEX_SIGN},
    {"ldots", "…", LATEX_SIGN}, {"AA", "Å", LATEX_SIGN}, {"mid", "|", LATEX_SIGN},
    {"vert", "|", LATEX_SIGN}, {"backslash", "\\", LATEX_SIGN}, {"wedge", "^", LATEX_SIGN},
    {"sim", "~", LATEX_SIGN}, {"sharp", "#", LATEX_SIGN}, {"left", "", LATEX_SIGN},
    {"right", "", LATEX_SIGN}, {"quad", "\u2003", LATEX_SIGN}, {"log", "log\u2009", LATEX_SIGN},
    {"ln", "ln\u2009", LATEX_SIGN}, {"exp", "exp\u2009", LATEX_SIGN},
    {"sin", "sin\u2009", LATEX_SIGN}, {"cos", "cos\u2009", LATEX_SIGN},
    {"tan", "tan\u2009", LATEX_SIGN}, {"min", "min\u2009", LATEX_SIGN},
    {"max", "max\u2009", LATEX_SIGN}, {"det", "det\u2009", LATEX_SIGN}, {",", "\u2009", LATEX_SIGN},
    {":", "\u2009", LATEX_SIGN}, {";", "\u2005", LATEX_SIGN}, {" ", "\u00a0", LATEX_SIGN},
    {"!", "", LATEX_SIGN}, {"{", "{", LATEX_SIGN}, {"}", "}", LATEX_SIGN}, {"_", "_", LATEX_SIGN},
    {"$", "$", LATEX_SIGN}, {"%", "%", LATEX_SIGN}, {"&", "&", LATEX_SIGN}, {"|", "‖", LATEX_SIGN},

    {"hat", "\u0302", LATEX_ACCENT}, {"widehat", "\u0302", LATEX_ACCENT},
    {"tilde", "\u0303", LATEX_ACCENT}, {"widetilde", "\u0303", LATEX_ACCENT},
    {"bar", "\u0304", LATEX_ACCENT}, {"overline", "\u0305", LATEX_ACCENT},
    {"dot", "\u0307", LATEX_ACCENT}, {"ddot", "\u0308", LATEX_ACCENT},
    {"vec", "\u20d7", LATEX_ACCENT},

    {"mathrm", "", LATEX_FONT}, {"mathsf", "", LATEX_FONT}, {"mathtt", "", LATEX_FONT},
    {"operatorname", "", LATEX_FONT}, {"text", "t", LATEX_FONT}, {"textrm", "t", LATEX_FONT},
    {"mathit", "i", LATEX_FONT}, {"mathcal", "i", LATEX_FONT}, {"mathscr", "i", LATEX_FONT},
    {"mathbb", "b", LATEX_FONT}, {"mathbf", "b", LATEX_FONT}, {"boldsymbol", "ib", LATEX_FONT},

    {"rm", "", LATEX_SWITCH}, {"it", "i", LATEX_SWITCH}, {"cal", "i", LATEX_SWITCH},
    {"bf", "b", LATEX_SWITCH},

    {"sqrt", "√", LATEX_PREFIX},

    {"frac", "/", LATEX_FRACTION},
};
/* clang-format on */

const latex_symbol *latex_symbol_named(const char *command, size_t length)
{
    for (const latex_symbol *s = symbols; s < symbols + DLF_COUNT(symbols); s++)
        if (strlen(s->command) == length && memcmp(s->command, command, length) == 0)
            return s;
    return NULL;
}

const latex_symbol *latex_symbol_shown_as(const char *text)
{
    for (const latex_symbol *s = symbols; s < symbols + DLF_COUNT(symbols); s++)
        if (s->role <= LATEX_SIGN && *s->text & 0x80 &&
            strncmp(s->text, text, strlen(s->text)) == 0)
            return s;
    return NULL;
}
