fn main() {
    for path in std::env::args().skip(1) {
        let text = std::fs::read_to_string(&path).unwrap();
        let start = std::time::Instant::now();
        let result = hydla::parse(&path, &text);
        println!("{:?} {path} {:?}", start.elapsed(), result.err());
    }
}
