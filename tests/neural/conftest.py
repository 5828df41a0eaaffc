"""Tiny pretrained models with random weights, in the folders that transformers writes."""

import json

import pytest

LETTERS = ["<pad>", "<unk>", "|", "A", "B", "C"]


@pytest.fixture(scope="session")
def torch():
    """Imported only when it is needed, since no executor forks once it is loaded."""
    return pytest.importorskip("torch")


@pytest.fixture(scope="session")
def transformers(torch):
    torch.manual_seed(0)
    return pytest.importorskip("transformers")


@pytest.fixture(scope="session")
def whisper(transformers, tmp_path_factory):
    heads = {"encoder_attention_heads": 2, "decoder_attention_heads": 2, "decoder_layers": 1}
    sizes = {"d_model": 32, "encoder_layers": 2, "encoder_ffn_dim": 32, "decoder_ffn_dim": 8}
    config, folder = (
        transformers.WhisperConfig(**heads, **sizes),
        tmp_path_factory.mktemp("whisper"),
    )
    transformers.WhisperForConditionalGeneration(config).save_pretrained(folder)
    transformers.WhisperFeatureExtractor().save_pretrained(folder)
    return folder


@pytest.fixture(scope="session")
def wav2vec(transformers, tmp_path_factory):
    sizes = {"hidden_size": 16, "num_hidden_layers": 2, "intermediate_size": 16}
    config = transformers.Wav2Vec2Config(
        vocab_size=len(LETTERS), conv_dim=(4,) * 7, num_attention_heads=2, **sizes
    )
    model, folder = transformers.Wav2Vec2ForCTC(config), tmp_path_factory.mktemp("wav2vec")
    model.save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor().save_pretrained(folder)
    (folder / "vocab.json").write_text(json.dumps({name: at for at, name in enumerate(LETTERS)}))
    transformers.Wav2Vec2CTCTokenizer(folder / "vocab.json").save_pretrained(folder)
    return folder
