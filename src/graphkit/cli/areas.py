"""Which module has each command."""

# Task, then module, then its commands. Command `make-t` is the module's `make_t_command`.
AREAS = {
    "Start here": {"transcribe": "transcribe", "build": "tlg hclg", "decode": "decode", "check": "check"},
    "More with a graph": {
        "align": "align",
        "spot": "spot",
        "score": "score",
        "tune": "tune",
        "export": "export",
    },
    "Language models": {"lm": "lm perplexity prune mix to-arpa ngramread arpa2fst"},
    "Pronunciations": {"g2p": "make-g2p g2p"},
    "One transducer at a time": {
        "transducers": "make-t make-l make-g make-c make-h add-self-loops remove-disambig",
    },
    "Kaldi models": {
        "kaldi": "copy-transition-model show-transitions tree-info draw-tree ali-to-phones ali-to-pdf"
    },
    "OpenFst's commands": {
        "fst_files": "compile print info draw convert symbols",
        "fst_algebra": "compose phi-compose arcsort determinize minimize rmepsilon push relabel project "
        "invert connect union concat closure replace shortestpath topsort randgen equivalent",
        "shims": "shims",
    },
    "Installation": {"warm_up": "warm-up"},
}
