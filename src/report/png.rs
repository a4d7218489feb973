//! The figure as a bitmap, with a font of its own so that it is the same on every machine.

use std::io::{self, Write};

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{FontdbResolver, Options, Resolvers, Tree, fontdb};

use super::scene::Scene;
use super::svg;

/// The pixels for each unit of the figure.
const SCALE: f32 = 2.0;

/// Writes a scene as PNG.
pub(super) fn draw(scene: &Scene, out: &mut dyn Write) -> io::Result<()> {
    let mut fonts = fontdb::Database::new();
    fonts.load_font_data(dejavu::sans::regular().to_vec());
    fonts.set_sans_serif_family("DejaVu Sans");
    let resolvers = Resolvers { font: &FontdbResolver::new(move || fonts), ..Resolvers::default() };
    let tree = Tree::from_str(&svg::figure(scene)?, &Options::default(), &resolvers).map_err(io::Error::other)?;
    let [width, height] = [tree.size().width(), tree.size().height()].map(|side| (side * SCALE) as u32);
    let mut pixmap = Pixmap::new(width, height).ok_or_else(|| io::Error::other("the picture is too large"))?;
    resvg::render(&tree, Transform::from_scale(SCALE, SCALE), &mut pixmap.as_mut());
    out.write_all(&pixmap.encode_png().map_err(io::Error::other)?)
}
